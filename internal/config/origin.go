package config

import (
	"fmt"
	"slices"
	"strconv"
)

// Some mistakes show only once all the settings are in, or only to the package
// that knows the commands. So that their errors can give a file and a line, the
// loader records origins: a setting's name, the index of one of its entries, and
// the place that gave it. They are a hidden setting, and travel with the others.
const originsSetting = "config-origins"

// emptyFile stands for a setting's name in the origin of a file that gave none.
const emptyFile = "none"

// At puts before an error the place that gave a setting, if that is known. index
// counts the entries of a setting that may be given many times, and is 0 for others.
func (c *Config) At(name string, index int, err error) error {
	if place := c.origin(name, index); place != "" {
		return fmt.Errorf("%s: %w", place, err)
	}
	return err
}

func (c *Config) origin(name string, index int) (place string) {
	for _, o := range slices.Backward(c.origins) {
		if len(o) == 3 && o[0] == name && o[1] == strconv.Itoa(index) {
			return o[2]
		}
	}
	return ""
}

func (c *Config) addOrigin(name string, index int, place string) {
	c.origins = append(slices.Clip(c.origins), []string{name, strconv.Itoa(index), place})
}

func placeOf(path string, lineIndex int) string { return fmt.Sprintf("%s, line %d", path, lineIndex+1) }
