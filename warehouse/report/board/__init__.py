"""The board note: the ratio, its causes and its sensitivities, in about four printed pages."""
