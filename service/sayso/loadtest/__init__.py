"""The load generator behind `sayso load`: many real-time calls from one core."""
