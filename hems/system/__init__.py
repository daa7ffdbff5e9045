"""What hems asks of its machine: files, time, HTTP, logging and systemd."""
