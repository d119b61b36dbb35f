"""Makes a router of the C++ class that the course asks for. adapter/ has the C and C++."""
