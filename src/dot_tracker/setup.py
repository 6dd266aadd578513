from setuptools import find_packages, setup

NAME = "dot_tracker"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed", "assets/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "dot_tracker = dot_tracker.executables:dot_tracker",
            "camera = dot_tracker.executables:camera",
        ]
    },
)
