package cookie

import (
	"encoding/binary"
	"math/bits"
)

// sipHash is SipHash-2-4, which RFC 9018 §4.4 prescribes and the standard library lacks.
func sipHash(key *Secret, message []byte) uint64 {
	k0, k1 := binary.LittleEndian.Uint64(key[:]), binary.LittleEndian.Uint64(key[8:])
	s := sipState{k0 ^ 0x736f6d6570736575, k1 ^ 0x646f72616e646f6d, k0 ^ 0x6c7967656e657261, k1 ^ 0x7465646279746573}
	last := [8]byte{7: byte(len(message))}
	for ; len(message) >= 8; message = message[8:] {
		s = s.absorb(binary.LittleEndian.Uint64(message))
	}
	copy(last[:], message)
	s = s.absorb(binary.LittleEndian.Uint64(last[:]))
	s.v2 ^= 0xff
	s = s.rounds(4)
	return s.v0 ^ s.v1 ^ s.v2 ^ s.v3
}

type sipState struct{ v0, v1, v2, v3 uint64 }

func (s sipState) absorb(word uint64) sipState {
	s.v3 ^= word
	s = s.rounds(2)
	s.v0 ^= word
	return s
}

func (s sipState) rounds(n int) sipState {
	for range n {
		s.v0, s.v2 = s.v0+s.v1, s.v2+s.v3
		s.v1, s.v3 = bits.RotateLeft64(s.v1, 13)^s.v0, bits.RotateLeft64(s.v3, 16)^s.v2
		s.v0, s.v2 = bits.RotateLeft64(s.v0, 32)+s.v3, s.v2+s.v1
		s.v1, s.v3 = bits.RotateLeft64(s.v1, 17)^s.v2, bits.RotateLeft64(s.v3, 21)^s.v0
		s.v2 = bits.RotateLeft64(s.v2, 32)
	}
	return s
}
