"""How a fit is shown, as HTML and as figures. Only `markup` can be imported without Matplotlib."""
