// Read by the undefined-behaviour sanitizer, when it is linked. Any report that is not suppressed is fatal.
extern "C" const char* __ubsan_default_options() { return "halt_on_error=1:suppressions='" UBSAN_SUPPRESSIONS "'"; }
