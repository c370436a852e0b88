"""Laws: the plain numbers that a method yields and that code is generated from."""
