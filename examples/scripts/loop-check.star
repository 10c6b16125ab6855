# A five-point loop check of analog inputs, through SIMULATE.
#
#   fdtframe run loop-check.star --only 'PT-1*' --yes --junit checks.xml
#   fdtframe run loop-check.star path=PT-101/AI1 tolerance=0.25 --yes
#
# The simulated value reaches alarms and controllers like a real one: put the
# loops in manual first. The device's simulate switch must be on.

POINTS = [0, 25, 50, 75, 100]
TOLERANCE = float(args.get("tolerance", "0.5"))  # per cent of span
SETTLE = float(args.get("settle", "10"))  # seconds

def at(scale, fraction):
    return scale.EU_0 + (scale.EU_100 - scale.EU_0) * fraction

def stop_simulation(block):
    write(block + "/SIMULATE.ENABLE_DISABLE", "off")

def check_point(block, config, percent):
    fraction = percent / 100.0
    stimulus = at(config.XD_SCALE, fraction)
    write(block + "/SIMULATE", {"SIMULATE_STATUS": "Good", "SIMULATE_VALUE": stimulus, "ENABLE_DISABLE": "on"})
    if dry_run:
        return

    shape = str(config.L_TYPE).lower()
    if shape == "direct":
        expected = stimulus
    else:
        expected = at(config.OUT_SCALE, math.sqrt(fraction) if "sq" in shape else fraction)
    margin = abs(config.OUT_SCALE.EU_100 - config.OUT_SCALE.EU_0) * TOLERANCE / 100

    def agrees(out):
        return abs(out.VALUE - expected) <= margin and out.STATUS.startswith("Good")

    wait_until(lambda: agrees(read(block + "/OUT")), timeout = SETTLE)
    out = read(block + "/OUT")
    check(
        "%s at %d %%" % (block, percent),
        agrees(out),
        detail = "%s, status %s" % (config.OUT_SCALE.UNITS_INDEX, out.STATUS),
        path = block + "/OUT",
        expected = expected,
        measured = out.VALUE,
    )

def check_loop(block):
    config = read(block)
    if not check(block + " is in Auto", "Auto" in config.MODE_BLK.ACTUAL, path = block):
        return

    # Deferred before simulation goes on, so that no failure or Ctrl-C can leave it on.
    defer(stop_simulation, block)
    for percent in POINTS:
        check_point(block, config, percent)
    stop_simulation(block)

def analog_inputs():
    if "path" in args:
        return [args["path"]]
    return [block.path for device in scan() for block in device.blocks if block.name == "AI1"]

blocks = analog_inputs()
if not blocks:
    fail("found no analog input to check")
for block in blocks:
    check_loop(block)
