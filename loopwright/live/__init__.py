"""Work with a running plant or device: experiments, serving and device checks."""
