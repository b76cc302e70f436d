"""What a circuit costs on a device: calibration, routing, placement and estimates."""
