"""A picture as HTML, for the page and for a notebook."""

import base64

from rayconvex.presentation.figures.picture import Picture
from rayconvex.presentation.figures.rendering import svgs_of
from rayconvex.wording.html import escaped


def figure_html(picture: Picture) -> str:
    """The caption, the legend and an image for each panel.

    The page's style sheet puts the panels in a grid. Without it they flow like words.
    """
    panels, samples = svgs_of(picture)
    legend = " ".join(
        f"<span>{_image(svg, '', 26)} {escaped(text)}</span>" for text, svg in samples.items()
    )
    images = "".join(
        _image(svg, f"{picture.title}: {description}", picture.width) for description, svg in panels
    )
    return (
        f"<figure><figcaption><b>{escaped(picture.title)}.</b> {escaped(picture.caption)}"
        f'</figcaption><div class="legend">{legend}</div>'
        f'<div class="panels by-{picture.columns}">{images}</div></figure>\n'
    )


def _image(svg: bytes, description: str, width: int) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<img alt="{escaped(description)}" width="{width}" src="{source}">'
