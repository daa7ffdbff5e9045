"""What comes from outside: commands, prices, weather and the battery's health."""
