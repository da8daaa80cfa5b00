"""The bridge: how own funds, the SCR and the ratio went from one close to the next."""
