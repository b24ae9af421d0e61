"""Files in, pictures out: any video that FFmpeg reads, with its size, rate and colours."""
