"""When flexible loads run. The battery is then planned for the net load with them."""
