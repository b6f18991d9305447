package blocklist

import "iter"

const (
	pageBits    = 16
	pageSize    = 1 << pageBits
	entryHeader = 2
)

// An arena holds entries: an effect, a length, and a name of that length in wire form.
// It grows by pages, so that loading never needs room for a second copy.
type arena struct {
	pages   [][]byte
	entries int
}

// A place is the page of an entry, then its offset there.
type place uint32

func (a *arena) add(does effect, name []byte) {
	if len(a.pages) == 0 || len(a.pages[len(a.pages)-1])+entryHeader+len(name) > pageSize {
		a.pages = append(a.pages, make([]byte, 0, pageSize))
	}
	page := &a.pages[len(a.pages)-1]
	*page = append(append(*page, byte(does), byte(len(name))), name...)
	a.entries++
}

func (a *arena) entry(at place) []byte { return a.pages[at>>pageBits][at%pageSize:] }

func (a *arena) effect(at place) *effect { return (*effect)(&a.entry(at)[0]) }

func (a *arena) name(at place) []byte {
	entry := a.entry(at)
	return entry[entryHeader:][:entry[1]]
}

// all yields the place and the name of each entry.
func (a *arena) all() iter.Seq2[place, []byte] {
	return func(yield func(place, []byte) bool) {
		for number, page := range a.pages {
			for offset := 0; offset < len(page); offset += entryHeader + int(page[offset+1]) {
				if at := place(number)<<pageBits | place(offset); !yield(at, a.name(at)) {
					return
				}
			}
		}
	}
}
