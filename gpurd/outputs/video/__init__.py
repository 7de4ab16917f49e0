"""Video, through ffmpeg."""
