"""3-D pictures and the window that shows a field file."""
