"""The parameters of the scenarios' models, fitted to market prices."""
