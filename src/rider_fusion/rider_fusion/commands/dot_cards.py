"""A printable PDF of dot cards at true size."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from rider_model.typical_rig import CARD_PER_DOT

PAGE_MM = (210.0, 297.0)  # A4. Everything lies within what US Letter also covers.
AREA_MM = (15.0, 46.0, 180.0, 216.0)  # left, top, width, height
GAP_MM = 9.0
MM_PER_INCH = 25.4


def write_dot_cards(path: Path, diameter_m: float, dots: Iterable[str]) -> None:
    """A card for each dot and two spares, on as many pages as they need."""
    diameter_mm, (left_mm, top_mm, width_mm, height_mm) = diameter_m * 1000, AREA_MM
    side_mm = CARD_PER_DOT * diameter_mm
    columns, rows = (int((size_mm + GAP_MM) // (side_mm + GAP_MM)) for size_mm in (width_mm, height_mm))
    names = [*dots, "spare", "spare"]
    with PdfPages(path, metadata={"Title": "Dot cards", "CreationDate": None}) as pdf:
        for first in range(0, len(names), columns * rows):
            page = Figure(figsize=(PAGE_MM[0] / MM_PER_INCH, PAGE_MM[1] / MM_PER_INCH))
            axes = page.add_axes((0, 0, 1, 1), xlim=(0, PAGE_MM[0]), ylim=(PAGE_MM[1], 0))
            axes.set_axis_off()
            axes.text(left_mm, 24, f"Dots of {diameter_mm:g} mm. Print at 100 %, on matt paper.", size=11)
            axes.text(left_mm, 30, "Cut along the grey lines and glue each onto stiff card.", size=9)
            axes.plot([left_mm, left_mm, left_mm + 100, left_mm + 100], [35, 38, 38, 35], color="black", linewidth=0.5)
            axes.text(left_mm + 103, 38, "This line must measure 100 mm.", size=9)
            for index, name in enumerate(names[first : first + columns * rows]):
                x_mm = left_mm + index % columns * (side_mm + GAP_MM)
                y_mm = top_mm + index // columns * (side_mm + GAP_MM)
                axes.add_patch(Rectangle((x_mm, y_mm), side_mm, side_mm, fill=False, edgecolor="0.7", linewidth=0.3))
                centre_mm = x_mm + side_mm / 2, y_mm + side_mm / 2
                axes.add_patch(Circle(centre_mm, diameter_mm / 2, facecolor="black", linewidth=0))
                axes.text(x_mm, y_mm + side_mm + 4, name.replace("_", " "), size=8, color="0.3")
            pdf.savefig(page)
