"""The HTTP routes, one module a topic. `app.ROUTERS` lists them."""
