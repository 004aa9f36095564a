"""Ready jobs. Each makes one part; vary them with `dataclasses.replace`."""

from simulators.production.program import Drive, Job, Move, Operation

HOLES_MM = ((0.0, 0.0), (30.0, 0.0), (30.0, 30.0), (0.0, 30.0))


def _face(radius_mm: float, depth_mm: float) -> list[Move]:
    start = radius_mm + 2
    return [Move((start, 0, 0)), Move((6, 0, 0), 0.15, depth_mm, air_mm=2), Move((start, 0, 5))]


def _turn(radius_mm: float, length_mm: float, depth_mm: float, feed_mm_rev: float) -> list[Move]:
    cut = Move((radius_mm, 0, -length_mm), feed_mm_rev, depth_mm, air_mm=2)
    return [Move((radius_mm, 0, 2)), cut, Move((radius_mm + 20, 0, 30))]


def _drill(x_mm: float, y_mm: float, diameter_mm: float, pecks_mm: tuple[float, ...]) -> list[Move]:
    moves, reached_mm = [Move((x_mm, y_mm, 60))], 0.0
    for depth_mm in pecks_mm:
        peck = Move((x_mm, y_mm, -depth_mm), 0.15, diameter_mm / 4, air_mm=1, begins_hole=not reached_mm)
        moves += [Move((x_mm, y_mm, 1 - reached_mm)), peck, Move((x_mm, y_mm, 60))]
        reached_mm = depth_mm
    return moves


def _tap(x_mm: float, y_mm: float, diameter_mm: float, pitch_mm: float) -> list[Move]:
    inwards = Move((x_mm, y_mm, -20), pitch_mm, diameter_mm / 4, air_mm=5, begins_hole=True)
    outwards = Move((x_mm, y_mm, 5), pitch_mm, diameter_mm / 30, reversed=True)
    return [Move((x_mm, y_mm, 5)), inwards, outwards, Move((x_mm, y_mm, 60))]


JOBS: dict[str, Job] = {
    "lathe": Job(
        {"main": Drive(), "sub": Drive(inertia_kg_m2=0.06, torque_n_m=30.0, power_w=6000.0)},
        (
            Operation(1, "main", 3000, [*_face(40, 1.5), *_turn(38, 40, 2.0, 0.25)], surface_m_min=200),
            Operation(2, "main", 3000, _turn(37.8, 20, 0.2, 0.12), surface_m_min=280),
            Operation(3, "main", 1800, _drill(0, 0, 14, (25,)), kind="drill", diameter_mm=14),
            Operation(4, "sub", 4000, _face(38, 1.0), surface_m_min=220),
        ),
    ),
    "drilling": Job(
        {"spindle": Drive(inertia_kg_m2=0.03, torque_n_m=40.0, friction_n_m=0.4)},
        (
            Operation(
                1,
                "spindle",
                2400,
                [move for at in HOLES_MM for move in _drill(*at, 8.5, (12, 24))],
                kind="drill",
                diameter_mm=8.5,
            ),
            Operation(
                2,
                "spindle",
                400,
                [move for at in HOLES_MM for move in _tap(*at, 10, 1.5)],
                kind="tap",
                diameter_mm=10,
            ),
        ),
    ),
}
