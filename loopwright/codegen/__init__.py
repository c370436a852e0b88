"""The program form, the scan algorithms written in it, and its C and ST printers."""
