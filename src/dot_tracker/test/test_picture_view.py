import numpy as np
import pytest

from rider_ros import names


@pytest.mark.ros
def test_when_pictures_stop_only_the_views_topic_gets_a_marked_one(ros_context, spin_until):
    from sensor_msgs.msg import Image

    from dot_tracker.picture_view import PictureView
    from rider_ros.node import RiderNode

    node, debug, shown = RiderNode("dot_tracker", context=ros_context), [], []
    view = PictureView(node)
    view.show(1.0, lambda: pytest.fail("drawn for nobody"))
    node.listen(Image, names.DEBUG_PICTURE, debug.append, lossless=True)
    node.listen(Image, names.VIEW_PICTURE, shown.append, lossless=True)
    spin_until(node, lambda: shown)
    view.show(2.0, lambda: np.full((120, 160, 3), 210, np.uint8))
    spin_until(node, lambda: debug and sum(picture.width == 160 for picture in shown) > 1)
    live, stale, *_ = (np.reshape(picture.data, (120, 160, 3)) for picture in shown if picture.width == 160)
    assert (live == 210).all() and len(debug) == 1
    assert stale[0, 0].tolist() == [70, 70, 70] and stale[60, 1].tolist() == [27, 35, 168]
    node.destroy_node()
