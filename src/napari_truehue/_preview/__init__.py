"""The Qt-free state behind the live preview."""
