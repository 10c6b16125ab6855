package type18wire

// Spread cuts an image into the shares that successive scans carry. Without
// extended cyclic that is one share, the image itself.
func Spread(s Station, im Image) []Image {
	if s.Scans() == 1 {
		return []Image{im.Clone()}
	}
	bits, words := s.scanBits()-headerBits, s.scanWords()
	shares := make([]Image, s.Scans())
	for i := range shares {
		share := Image{make([]bool, s.scanBits()), make([]uint16, words)}
		copy(share.Bits, im.Bits[i*bits:][:bits])
		copy(share.Bits[bits:], UnpackBits([]byte{byte(len(shares) - 1 - i)})[:countdownBits])
		copy(share.Words, im.Words[i*words:])
		shares[i] = share
	}
	return shares
}

// Gatherer puts the shares of a station's image together again.
type Gatherer struct {
	partial Image
	have    int
}

// Break forgets the shares so far. Call it for a scan that brought none: with
// a whole countdown lost, the counter alone could not tell.
func (g *Gatherer) Break() { *g = Gatherer{} }

// Add takes one scan's share, and returns the image after an unbroken countdown.
func (g *Gatherer) Add(s Station, share Image) (Image, bool) {
	if s.Scans() == 1 {
		return share.Clone(), true
	}
	bits := s.scanBits() - headerBits
	index := s.Scans() - 1 - int(PackBits(share.Bits[bits:][:countdownBits])[0])
	if index != g.have {
		g.Break()
		if index != 0 {
			return Image{}, false
		}
	}
	g.partial.Bits = append(g.partial.Bits, share.Bits[:bits]...)
	g.partial.Words = append(g.partial.Words, share.Words...)
	if g.have++; g.have < s.Scans() {
		return Image{}, false
	}
	whole := g.partial
	g.Break()
	return whole, true
}
