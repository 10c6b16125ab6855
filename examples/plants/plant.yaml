# For the plant that 'fdtframe sim' starts. A plant file states only what it
# cares about; everything else is left alone.
templates:
  pressure:
    blocks:
      AI1:
        tag: "{device}-AI"
        XD_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        OUT_SCALE: {EU_0: 0, EU_100: 10, UNITS_INDEX: bar}
        HI_LIM: 8.5
        MODE_BLK.TARGET: Auto

devices:
  PT-101:
    template: pressure
  PT-103:
    id: 0000AA0002-PT-000042 # this device gets the tag and the address
    address: 0x20
    template: pressure
    blocks:
      AI1:
        HI_LIM: 9
