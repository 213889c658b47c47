"""What the tests of the pages share."""

KEY = "page-key"
MARKUP = "<img src=x onerror=alert(1)></svg>'\"$(x)"


def settled(page, name):
    """Waits until a form has had the answer to its last change."""
    page.wait_for_selector(f"#{name}[aria-busy=false]")
    return page.locator(f"#{name}")


def choose(page, content):
    page.set_input_files(
        ":is(#upload, #download) [name=data]", {"name": "table.csv", "mimeType": "text/csv", "buffer": content}
    )


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 800})
    return page.evaluate("document.documentElement.scrollWidth") == 360
