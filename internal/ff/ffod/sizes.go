package ffod

import "encoding/binary"

// A bus may pad an object without saying by how much. These tell where an
// object ends for a reader who does not know yet which one it is.

// IsBlockVFDObject tells whether data has the size of a block object, a link object or a full directory object.
func IsBlockVFDObject(data []byte) bool {
	if len(data) == 2*DirectoryWords {
		return true
	}
	if _, err := DecodeLink(data); err == nil {
		return true
	}
	_, err := DecodeBlock(data)
	// A directory starts with a zero word and counts its objects. A block starts with its tag.
	return err == nil && (binary.BigEndian.Uint16(data) != 0 || words(data).at(wordObjects) == 0)
}

// IsManagementObject tells whether data has the size of a VFD entry, of the VCR list's header or of a VCR.
// It may cut empty entries off a directory, which mean nothing there.
func IsManagementObject(data []byte) bool {
	_, notVFD := DecodeVFDEntry(data)
	_, notList := DecodeVCRList(data)
	_, notVCR := DecodeVCR(data)
	return notVFD == nil || notList == nil || notVCR == nil
}
