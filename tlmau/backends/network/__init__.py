"""The clients that back ends share: `http` and `ftp`, with `tls` and `urls` below them."""
