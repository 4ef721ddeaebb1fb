"""For each command, an example and the options that most runs need."""

USAGE = {
    "run": (
        "--vertical z.sgy --h1 h1.sgy --h2 h2.sgy -o job",
        "output vertical h1 h2 pressure sps well dry_run",
    ),
    "demo": ("-o demo", "output"),
    "synth": (
        "--model basin --shots 20 --noise 0.2 -o model",
        "output model shots offsets area noise",
    ),
    "info": ("radial.sgy", "as_json sps"),
    "plot": (
        "radial.sgy --agc 0.5 --time-range 0:2",
        "output clip agc time_range gather inline time_slice figure_format",
    ),
    "rotate": ("h1.sgy h2.sgy --h1-azimuth auto -o rotated", "output h1_azimuth per_receiver"),
    "pzsum": ("pressure.sgy vertical.sgy -o summed", "output water_depth"),
    "fold": ("radial.sgy -o fold", "output bin gamma"),
    "clean": ("vertical.sgy -o clean", "output steps horizontals noise"),
    "refraction": ("vertical.sgy -o weathering", "output picks datum replacement"),
    "statics": (
        "radial.sgy --shot-statics weathering -o statics",
        "output shot_statics pp velocity max_delay",
    ),
    "splitting": (
        "radial.sgy transverse.sgy --velocity scan/picks.csv -o unsplit",
        "output velocity statics every",
    ),
    "scan": (
        "radial.sgy --pp vertical.sgy --every 500 -o scan",
        "output pp statics every bin vps like",
    ),
    "ccp-scan": (
        "radial.sgy --pp-velocity scan/pp_velocity.csv -o cube",
        "output pp_velocity gamma like",
    ),
    "eom": (
        "radial.sgy --pp-velocity scan/pp_velocity.csv --every 500 -o eom",
        "output pp_velocity every at like",
    ),
    "view": ("scan", "well port"),
    "stack": (
        "radial.sgy --velocity scan/volume.csv --like scan -o ps",
        "output velocity pp_velocity like datum",
    ),
    "fxdecon": ("ps/stack.sgy -o quiet.sgy --figure quiet.png", "output figure window"),
    "migrate": (
        "pp/stack.sgy --post-stack --pp-velocity scan/pp_velocity.csv -o image",
        "output pp_velocity velocity post_stack aperture like",
    ),
    "ps2pp": ("ps/stack.sgy --gamma 2.3 -o mapped.sgy", "output gamma to figure pp"),
    "register": (
        "pp/stack.sgy ps/stack.sgy --gamma scan/volume.csv -o tie",
        "output gamma every horizons",
    ),
    "well": ("well.las -o well", "output scan overburden"),
    "tie": ("well.las --pp pp/stack.sgy --ps ps/stack.sgy --at 1000,0 -o tied", "output pp ps at"),
    "vsp process": ("vsp.sgy --seed 1500,1.19 -o waves", "output seed first_break"),
    "vsp invert": (
        "waves/first_breaks.csv --pick-error 0.0005 -o vp",
        "output model pick_error conversion_depth",
    ),
    "vsp image": ("waves --model vs/vs.csv -o image", "output model bin"),
    "vsp ground-roll": ("shot.sgy -o roll", "output bandpass sps"),
    "doctor": ("", ""),
    "bench": ("--job standard", "job as_json"),
}
