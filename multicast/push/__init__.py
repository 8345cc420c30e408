"""Pushes a channel to another server, by RTSP or RTMP."""

from multicast.push.pusher import Pusher, check_push_url

__all__ = ["Pusher", "check_push_url"]
