include(PlainLibrary)
varstab_find_plain_library(LZF liblzf lzf.h lzf)
