"""Video from the network: files, HLS, DASH, RTMP, RTSP, UDP, RTP, SRT and pushed parts."""
