from setuptools import find_packages, setup

NAME = "gait_fusion"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed", "assets/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", ["launch/leg.launch.py"]),
    ],
    entry_points={
        "console_scripts": [
            "gait-fusion = gait_fusion.cli:main",
            "leg = gait_fusion.executables:leg",
        ]
    },
)
