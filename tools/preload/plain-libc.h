/* Comes before every file of the library, which defines libc's functions by
 * their own names: no header may rename or wrap them.
 */

#undef _FILE_OFFSET_BITS
#undef _FORTIFY_SOURCE
#undef _TIME_BITS
