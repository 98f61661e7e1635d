include(PlainLibrary)
varstab_find_plain_library(Jansson jansson jansson.h jansson)
