"""Serial, TCP and Modbus connections."""
