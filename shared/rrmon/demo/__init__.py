"""`rrmon demo`: footage, its impaired renditions, and the two services to send them through."""
