buses:
  area1: hse://192.0.2.10
templates:
  pressure:
    blocks:
      AI1:
        tag: "{device}-AI"
        XD_SCALE: {EU_100: 10, UNITS_INDEX: bar}
        HI_LIM: 8.5
devices:
  PT-101:
    id: 0000AA0002-PT-000042
    address: 0x20
    template: pressure
    blocks:
      AI1:
        TAG_DESC: 007
        LO_LIM: -1250.5
  PT-102:
    template: pressure
    blocks:
      AI1:
        HI_LIM: 9.25
        TAG_DESC: Kühler, Süd
