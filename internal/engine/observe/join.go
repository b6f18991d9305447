package observe

// Join returns an Observer or a Tap that tells each of the given ones in turn, or nil if there are none.
func Join[F ~func(T), T any](all ...F) F {
	switch len(all) {
	case 0:
		return nil
	case 1:
		return all[0]
	}
	return func(value T) {
		for _, tell := range all {
			tell(value)
		}
	}
}
