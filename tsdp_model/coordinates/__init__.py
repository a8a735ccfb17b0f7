"""Where a problem's variables lie and how large they are, and the exact change to such units."""
