"""Badges baked by `openbadgeslib`, and QR codes drawn by `segno`. Each is written to `path`."""

import io
from pathlib import Path

import segno
from exchange import answer
from openbadgeslib import baking
from PIL import Image, ImageFilter


def badge(path, text):
    if path.endswith(".svg"):
        plain = b'<svg xmlns="http://www.w3.org/2000/svg"><circle r="4"/></svg>'
        baked = baking.bake_svg(
            plain,
            text,
            element="openbadges:credential",
            namespace="https://purl.imsglobal.org/ob/v3p0",
            as_text=text.startswith("{"),
        )
    else:
        plain = io.BytesIO()
        Image.new("RGB", (8, 8), "green").save(plain, "PNG")
        baked = baking.bake_png(plain.getvalue(), text, keyword=b"openbadgecredential")
    Path(path).write_bytes(baked)


def drawn(text, **style):
    file = io.BytesIO()
    segno.make_qr(text).save(file, kind="png", **style)
    return file


def qr(path, text, **style):
    Path(path).write_bytes(drawn(text, **style).getvalue())


def photo(path, texts):
    """The codes side by side on a grey table, askew and a little out of focus."""
    table = Image.new("RGB", (3200, 2400), (190, 185, 170))
    for place, text in enumerate(texts):
        code = Image.open(drawn(text, scale=8)).convert("RGB")
        table.paste(code.rotate(11, Image.BICUBIC, expand=True, fillcolor=(190, 185, 170)), (200 + 1500 * place, 500))
    table.filter(ImageFilter.GaussianBlur(1.2)).save(path, quality=70)


answer(badge, qr, photo)
