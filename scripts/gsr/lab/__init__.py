"""gsr-lab: live networks of gsrd, each inside namespaces that one keeper process holds."""
