/* A stand-in for a USB camera's driver, preloaded under the real OpenCV. /dev/video77 opens the file $CAMERA_PICTURE,
   whose bytes are every picture: JPEG, or YUYV if $CAMERA_YUYV is set. It offers 64 x 48 pixels at 30 or 60 Hz, an
   exposure of 0.3 ms or more that counts only in manual mode, and a gain up to 100. It has no focus. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/videodev2.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

static int camera = -1, streaming, rate = 30, mode = V4L2_EXPOSURE_APERTURE_PRIORITY, exposure = 156, gain = 32;

int open(const char *path, int flags, int rights) {
    int (*next)(const char *, int, ...) = dlsym(RTLD_NEXT, "open");
    if (strcmp(path, "/dev/video77")) return next(path, flags, rights);
    return camera = next(getenv("CAMERA_PICTURE"), flags);
}
int open64(const char *path, int flags, int rights) { return open(path, flags, rights); }

static int refuse(int reason) {
    errno = reason;
    return -1;
}

static int *control(unsigned id) {
    if (id == V4L2_CID_EXPOSURE_AUTO) return &mode;
    return id == V4L2_CID_EXPOSURE_ABSOLUTE ? &exposure : id == V4L2_CID_GAIN ? &gain : NULL;
}

int ioctl(int file, unsigned long request, void *argument) {
    int (*next)(int, unsigned long, ...) = dlsym(RTLD_NEXT, "ioctl");
    if (file != camera) return next(file, request, argument);
    struct v4l2_pix_format *format = &((struct v4l2_format *)argument)->fmt.pix;
    struct v4l2_fract *period = &((struct v4l2_streamparm *)argument)->parm.capture.timeperframe;
    struct v4l2_control *setting = argument;
    struct v4l2_buffer *buffer = argument;
    struct timespec now;
    struct stat picture;
    switch ((unsigned)request) {
    case VIDIOC_QUERYCAP:
        ((struct v4l2_capability *)argument)->capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
        return 0;
    case VIDIOC_G_FMT:
    case VIDIOC_S_FMT:
        if (getenv("CAMERA_YUYV") || format->pixelformat != V4L2_PIX_FMT_MJPEG) format->pixelformat = V4L2_PIX_FMT_YUYV;
        format->width = 64, format->height = 48, format->bytesperline = 128;
        return 0;
    case VIDIOC_S_PARM:
        if (streaming) return refuse(EBUSY);
        rate = period->denominator > 45 * period->numerator ? 60 : 30;
        /* fall through */
    case VIDIOC_G_PARM:
        period->numerator = 1, period->denominator = rate;
        return 0;
    case VIDIOC_QUERYCTRL:
        return control(setting->id) ? 0 : refuse(EINVAL);
    case VIDIOC_S_CTRL:
        if (control(setting->id) == &exposure && mode != V4L2_EXPOSURE_MANUAL) return refuse(EACCES);
        *control(setting->id) = setting->value;
        exposure = exposure < 3 ? 3 : exposure, gain = gain > 100 ? 100 : gain;
        /* fall through */
    case VIDIOC_G_CTRL:
        setting->value = *control(setting->id);
        return 0;
    case VIDIOC_QUERYBUF:
    case VIDIOC_DQBUF:
        fstat(file, &picture);
        clock_gettime(CLOCK_MONOTONIC, &now);
        buffer->length = buffer->bytesused = picture.st_size;
        buffer->timestamp.tv_sec = now.tv_sec, buffer->timestamp.tv_usec = now.tv_nsec / 1000;
        return 0;
    case VIDIOC_STREAMON:
    case VIDIOC_STREAMOFF:
        streaming = (unsigned)request == VIDIOC_STREAMON;
        return 0;
    case VIDIOC_REQBUFS:
    case VIDIOC_QBUF:
        return 0;
    }
    return refuse(ENOTTY);
}
