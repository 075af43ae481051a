// The messages of clause 15.
#include "octet_oracle.hpp"
#include "target.hpp"

void mcdatad::testing_support::check_input(std::string_view input) {
    check_binary_message(input);
}
