"""`flankwatch surface`."""

import json
import logging
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from daemon.surface.extras import require_extra
from drivers.errors import InputError
from estimators.limits import MAX_TEETH

log = logging.getLogger(__name__)

app = typer.Typer(
    help="Read the process from photographs of the machined surface.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _finite(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("give a number")
    return value


@app.command()
def marks(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="A JPEG, PNG, TIFF or BMP file.")],
    um_per_pixel: Annotated[
        float, typer.Option(min=0.01, max=10_000, callback=_finite, help="The photograph's scale.")
    ],
    teeth: Annotated[
        int | None, typer.Option(min=1, max=MAX_TEETH, help="Also compare the teeth's marks.")
    ] = None,
    feed_mm_tooth: Annotated[
        float | None,
        typer.Option(
            min=0.001, callback=_finite, help="The programmed feed, where run-out hides some teeth's marks."
        ),
    ] = None,
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the photograph with what was found.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Measure the spacing and direction of the feed marks. It needs no training."""
    require_extra("images")
    from daemon.core.output_file import refuse_overwriting
    from daemon.surface.marks import in_words, measure

    if draw:
        refuse_overwriting(draw, [image])
    found = measure(image, um_per_pixel, teeth, feed_mm_tooth, draw)
    print(json.dumps(found) if as_json else "\n".join(in_words(found, teeth)))


@app.command()
def learn(
    labels: Annotated[
        Path, typer.Argument(metavar="LABELS", help="A column file, and one for each thing to tell.")
    ],
    out: Annotated[Path, typer.Option(help="The model to write.")],
    network: Annotated[bool, typer.Option(help="Also try the neural network, if torch is installed.")] = True,
) -> None:
    """Learn to tell conditions or settings from labelled photographs."""
    require_extra("images")
    from daemon.surface import learn

    print(*learn.learn(labels, out, with_network=network), sep="\n")


@app.command()
def classify(
    images: Annotated[list[Path], typer.Argument(metavar="IMAGE...", help="Taken as those learned were.")],
    model: Annotated[Path, typer.Option(help="From `surface learn`.")],
    config: Annotated[Path | None, typer.Option(help="Enter the verdict for a tool of this machine.")] = None,
    tool: Annotated[str | None, typer.Option(help="The tool that has made the surface.")] = None,
    chipped: Annotated[
        str | None,
        typer.Option(
            metavar="CLASS", help='The class that means a chipped tooth, if its name has no "chip".'
        ),
    ] = None,
) -> None:
    """Print each photograph's classes and their probabilities, as CSV."""
    require_extra("images")
    if (config is None) != (tool is None):
        raise InputError("--config and --tool go together; give both, or neither")
    from daemon.core.verdict_table import write_verdicts
    from daemon.surface import classify

    learned = classify.load_surface_model(model)
    chips = classify.chipped_classes(learned, chipped)
    judged = [(path, classify.classify(learned, path)) for path in images]
    classes = {name: label.classes for name, label in learned.labels.items()}
    write_verdicts(sys.stdout, "file", classes, [(str(path), verdicts) for path, verdicts in judged])
    if config:
        from daemon.cli.tool_commands import send_command

        if not chips:
            log.warning(
                "no class of the model means a chipped tooth, so no alert is raised; name one with --chipped"
            )
        log.info(
            "%s",
            send_command(
                config, command="surface_inspected", tool=tool, **classify.entry_of(learned, judged, chips)
            ),
        )


@app.command()
def simulate(
    folder: Annotated[Path, typer.Argument(help="A new folder.")],
    repeats: Annotated[int, typer.Option(min=1, max=100, help="Of each condition at each feed.")] = 5,
    seed: Annotated[int, typer.Option(min=0, help="Of the cutters and the light.")] = 0,
) -> None:
    """Render labelled photographs of face-milled surfaces, to try the other commands on."""
    require_extra("images")
    from daemon.surface.rendered import write_photographs

    print(write_photographs(folder, repeats, seed))
