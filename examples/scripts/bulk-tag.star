# Gives every device that waits for a tag the next free tag and address.
#
#   fdtframe run bulk-tag.star prefix=PT- first=101 --dry-run
#   fdtframe run bulk-tag.star prefix=PT- first=101 --yes

PREFIX = args.get("prefix", "DEV-")
FIRST_NUMBER = int(args.get("first", "1"))
FIRST_ADDRESS = 0x20

def take_next(taken, spell, number):
    while spell(number) in taken:
        number += 1
    taken.add(spell(number))
    return number

devices = scan()
tags = set([device.tag.upper() for device in devices])
addresses = set([(device.bus, device.channel, device.address.lower()) for device in devices])

wanted = {}
for device in sorted(devices, key = lambda device: device.id):
    if device.unassigned and not device.tag:
        number = take_next(tags, lambda n: PREFIX.upper() + str(n), FIRST_NUMBER)
        address = take_next(addresses, lambda n: (device.bus, device.channel, "0x%x" % n), FIRST_ADDRESS)
        wanted[PREFIX + str(number)] = {"id": device.id, "address": "0x%x" % address}

if not wanted:
    print("Every device has a tag.")
else:
    apply({"devices": wanted}, partial = True)

if wanted and not dry_run:
    found = {device.id: device.tag for device in scan() if not device.unassigned}
    for tag, device in wanted.items():
        check("%s is %s" % (device["id"], tag), found.get(device["id"]) == tag, path = tag)
