"""Draws demo.png, the README's picture, from the walk of `radiopipe demo`."""

from pathlib import Path

import radiopipe as rp
from radiopipe import plots
from radiopipe.plots.style import new_figure

recording = rp.track(rp.detect(rp.simulate("paper", bandwidth="3 GHz")))
figure, (room, link) = new_figure(1, 2, size=(10.4, 4.2), width_ratios=(1.05, 1))
plots.plot_floor_plan(recording, ax=room)
plots.plot_responses(recording, "A1 -> A1", ax=link)
room.set_title("A simulated walk at 3 GHz", loc="left", pad=34, weight="bold")
link.set_title("The body's echo at A1", loc="left", pad=34, weight="bold")
figure.get_layout_engine().set(wspace=0.05)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=140)
