"""ROS message classes by the names that bags give them."""

import importlib


def message_class(type_name: str) -> type:
    module, _, name = type_name.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), name)
