"""Firmware images: the emulators that run them, and their check in lock step."""
