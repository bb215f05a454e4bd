"""What people type and see. No arithmetic and no SQL."""
