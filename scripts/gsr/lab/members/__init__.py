"""Members: routers of a lab that run somebody else's program in place of gsrd."""
