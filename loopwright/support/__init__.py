"""What every layer needs: arrays, text, findings, whole-or-nothing writes, worker processes and progress."""
