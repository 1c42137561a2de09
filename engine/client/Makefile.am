include_HEADERS += %D%/memfis-types.h
