"""Recordings in rosbag2's formats: writing them, reading them, and replaying a drive."""
