"""The analyses' figures. Each function draws on the Figure it is given, so importing these loads no Matplotlib."""
