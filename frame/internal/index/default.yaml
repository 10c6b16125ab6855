# The default map of "fdtframe import". A map of your own needs only what differs:
# each entry of it replaces the entry of the same name here.
version: 1

# Columns that the titles below do not cover. Name one by its title, or as "column F".
columns: {}
#  Cal Lo: low              # a meaning
#  Sensor: CHANNEL          # a parameter of the row's block
#  Owner: RB/TAG_DESC       # a parameter of another block
#  Old range: ignore

# Rows to leave out, or the only ones to take, by a column's title or meaning. * stands for any text.
skip: {}
#  I/O Type: [DI, DO]
only: {}
#  Signal: [FF, "*fieldbus*"]

# What to write for a cell. A * on the right repeats what it matched on the left.
values:
  hh: {"off": +Inf, disabled: +Inf}
  h: {"off": +Inf, disabled: +Inf}
  l: {"off": -Inf, disabled: -Inf}
  ll: {"off": -Inf, disabled: -Inf}
#  segment: {"H1-*": "area1/*"}
#  model: {3051S: Pressure transmitter}

# Rows that need a template, another block or other parameters. Every rule that fits applies, in order.
rules: []
#  - when: {Type: "*temperature*"}
#    template: temperature

# Where each meaning goes. NAME=VALUE is written whenever the cell is filled:
# a limit with priority 0 raises no alarm, so you may want "h: [HI_LIM, HI_PRI=8]".
block: AI1
parameters:
  service: [TAG_DESC]
  low: [XD_SCALE.EU_0, OUT_SCALE.EU_0]
  high: [XD_SCALE.EU_100, OUT_SCALE.EU_100]
  unit: [XD_SCALE.UNITS_INDEX, OUT_SCALE.UNITS_INDEX]
  hh: [HI_HI_LIM]
  h: [HI_LIM]
  l: [LO_LIM]
  ll: [LO_LO_LIM]
  damping: [PV_FTIME]
# The octets that a service may have. A longer one is cut; 0 is no limit.
service_length: 32
# The template of every row that has a range, or "" for none.
range_template: measuring

# These go into the plant file as they are. So do "buses" and "include".
templates:
  measuring:
    L_TYPE: indirect
    MODE_BLK.TARGET: Auto

# Titles are compared word by word, in any order, case and punctuation. A column
# under "is" goes before one under "maybe", and that before one that needs a *,
# which stands for one or two more words.
titles:
  tag:
    is: [tag, tag name, tag id, instrument tag, device tag, dev tag, field tag, physical device tag, pd tag, messstelle, kks, repere]
    maybe: [instrument, instrument id, instrument name, device, device name, dev name, name, point name, etiqueta, "* tag", "* tag name"]
  service:
    is: [service, service description]
    maybe: [description, tag description, instrument description, descriptor, "* service", "* service description"]
  range:
    is: [range, measuring range, eng range, range low high, range min max, range from to, lrv urv]
    maybe: [span, min max, "* range"]
  low:
    is: [lrv, range lrv, range min, range low, range l, range from, range start, range zero, range 0 %, span min, span low,
      eu 0, eu 0 %, eu min, eu low, eng min, eng low, eng unit min, eng unit low, range low limit, messanfang, mba, messbereichsanfang]
    maybe: [min, low, low limit, zero, 0 %, 4 ma, "* lrv", "* range lrv", "* range min", "* range low"]
  high:
    is: [urv, range urv, range max, range high, range h, range to, range end, range full, range 100 %, span max, span high,
      eu 100, eu 100 %, eu max, eu high, eng max, eng high, eng unit max, eng unit high, range high limit, messende, mbe, messbereichsende]
    maybe: [max, high, high limit, 100 %, 20 ma, "* urv", "* range urv", "* range max", "* range high"]
  unit:
    is: [eng unit, uom, eu, egu, unit measure, range unit, range eng unit, range uom, range eu, measuring unit, measuring range unit]
    maybe: [unit, "* eng unit", "* range unit", "* uom"]
  alarm unit:
    is: [alarm unit, alarm eng unit, alarm uom]
  hh:
    is: [hh, alarm hh, hh limit, alarm hh limit, hh lim, hh sp, alarm hh sp, ahh, alarm very high, alarm extra high]
    maybe: [trip hh, alarm trip hh, "* alarm hh", "* alarm trip hh"]
  h:
    is: [h, alarm h, alarm high, alarm h limit, alarm high limit, high lim, alarm h sp, alarm high sp, ah]
    maybe: [high, high limit, h limit, h sp, high sp, alarm max, alarm trip h, alarm trip high, "* alarm h", "* alarm high"]
  l:
    is: [l, alarm l, alarm low, alarm l limit, alarm low limit, low lim, alarm l sp, alarm low sp, al]
    maybe: [low, low limit, l limit, l sp, low sp, alarm min, alarm trip l, alarm trip low, "* alarm l", "* alarm low"]
  ll:
    is: [ll, alarm ll, ll limit, alarm ll limit, ll lim, ll sp, alarm ll sp, alarm very low, alarm extra low]
    maybe: [trip ll, alarm trip ll, "* alarm ll", "* alarm trip ll"]
  damping:
    is: [damping, damping time, damping constant, filter time, ftime]
    maybe: [filter, time constant, "* damping"]
  segment:
    is: [segment, segment name, segment id, segment tag]
    maybe: [link, link id, "* segment"]
  address:
    is: [node address, device address, dev address]
    maybe: [address, node, bus address]
  model:
    is: [model, model name, device model, dev model, instrument model]
    maybe: [device type, dev type]
  id:
    is: [device id, dev id, unique id, unique device id]
    maybe: [id]
  template:
    is: [template, template name]
    maybe: ["* template"]
  block:
    is: [function block, block name]
    maybe: [block]

words:
  # Words that count as another.
  same:
    range: [ranges, rng, cal, calib, calibrated, calibration, scale, scaled, scaling, messbereich, bereich, rango, plage, echelle, faixa]
    low: [lo, lower, bottom]
    high: [hi, upper, top]
    min: [minimum, minimo]
    max: [maximum, maximo]
    from: [von, desde]
    to: [bis, hasta]
    alarm: [alarms, alm, alarme, alarma, grenzwert]
    limit: [limits]
    sp: [setpoint, setpoints, setpt]
    unit: [units, einheit, unidad, unidades, unidade, unite]
    eng: [engineering, engg, engr]
    measure: [measurement]
    instrument: [inst, instr]
    service: [servicio, servico, duty]
    description: [desc, descr, beschreibung, bezeichnung, descripcion, descricao, designation]
    damping: [damp, dampening, dampfung, daempfung]
    segment: [seg, segmento]
    address: [addr, adresse]
  # Words that do not count.
  filler: ["no", nr, num, number, value, val, of, at, the, setting, settings, control, pv, ff, h1, fieldbus, ai]
  # A * does not stand for these: "Operating range" is not the range.
  other: [operating, operation, normal, design, old, previous, raw, signal, input, output, ambient, supply, power, voltage, current, sensor, test,
    found, left, actual, priority, pri, delay, deadband, hysteresis, deviation, rate, enable, enabled, message, text, action, date, due, status, error,
    tolerance, accuracy, certificate, interval, cable, line, loop, equipment, parent, jb, junction, panel, alarm, ctrl, in, out, ma,
    dev, dv, devn, roc, change, gradient, slope, delta, discrepancy, very, extra, critical, high, low, h, l, hh, ll, "%", percent, pct]

cells:
  # Cells that mean that there is no value.
  empty: ["-", "--", "---", "/", n/a, n.a., n.a, na, none, nil, "null", nan, not applicable, not used, n/r, not required]
  # The same in a range or unit, where they mark a discrete signal.
  discrete: [on/off, off/on, open/close, open/closed, closed/open, true/false, bool, boolean, digital, discrete]
  # Values that are still to come. They are left out, with a warning.
  undecided: [tbd, tba, tbc, hold, later, "?", "??", "???", by vendor, vendor, vta]
  # In the tag column, these mark a row that is no device.
  no_device: ["spare*", "*(spare)", "reserve*", future, free, unused, total, "total *", "total:*", totals, subtotal, grand total, sum, summe, "```*", "~~~*"]
  # In any column, these mark a row that no longer counts, also with a remark: "Deleted in rev C".
  deleted: [deleted, cancelled, canceled, void, voided, removed, demolished, decommissioned, entfällt, entfallen, gelöscht]
  # In any column, these get a warning that the instrument may be on no fieldbus.
  not_on_bus: ["4-20*", "4 - 20*", "4..20*", "4–20*", "hart", "dry contact", "24 vdc", "24vdc", hardwired]
  # In any column, these get a warning if the row goes to the usual block.
  other_block: [ao, analog output, analogue output, di, do]
