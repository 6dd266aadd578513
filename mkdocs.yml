site_name: rider_fusion
site_dir: out/manual
use_directory_urls: false  # so that the pages open from a folder, with no server
theme: {name: readthedocs, highlightjs: false}  # the highlighter would come from the network
hooks: [scripts/manual_pages.py]
validation:  # with --strict, each of these fails the build
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Setting up: setup.md
      - Troubleshooting: troubleshooting.md
  - Analyse:
      - Importing: importing.md
      - Results: results.md
      - Python API: api.md
      - Simulator: simulator.md
  - Ride live:
      - ROS 2 graph: ros.md
      - Live views: live-view.md
      - Recording: recording.md
      - Sensors: sensors.md
      - Firmware: firmware.md
      - Tracker: tracker.md
      - Seat: seat.md
  - Reference:
      - Rig file: rig-file.md
      - Model: model.md
      - Accuracy: accuracy.md
      - Speed: speed.md
      - What is public: public.md
  - Walking:
      - One leg: gait-leg.md
      - Feet and head: gait-walk.md
      - Angles and loads: gait-dynamics.md
  - Develop:
      - Architecture: architecture.md
      - Contributing: contributing.md
      - Licence: licence.md
