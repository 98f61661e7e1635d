include(PlainLibrary)
varstab_find_plain_library(Deflate libdeflate libdeflate.h deflate)
