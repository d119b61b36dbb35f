"""Whether gsrd has become slower, at which commit, and in which function."""
