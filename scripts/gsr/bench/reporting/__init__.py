"""What results mean, and how they are shown."""
