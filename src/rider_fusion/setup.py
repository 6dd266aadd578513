from glob import glob

from setuptools import find_packages, setup

NAME = "rider_fusion"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed", "assets/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", [f"launch/{name}.launch.py" for name in ("bike", "replay", "sim")]),
        (f"share/{NAME}/rviz", glob("rviz/*.rviz")),
    ],
    entry_points={
        "console_scripts": [
            "rider-fusion = rider_fusion.cli:main",
            "monitor = rider_fusion.live.executables:monitor",
            "plan = rider_fusion.live.executables:plan",
            "player = rider_fusion.live.executables:player",
            "recorder = rider_fusion.live.executables:recorder",
            "web = rider_fusion.live.executables:web",
        ]
    },
)
