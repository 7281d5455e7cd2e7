"""For providers that exchange files through folders, local or by FTP. Start at `backend`."""
