"""HTTP: the routes, uploads, access and problem documents."""
