// A TCP stream, cut into messages however its bytes arrive.
#include "support/framing.hpp"
#include "target.hpp"

namespace mcdatad::testing_support {

void check_input(std::string_view input) {
    const std::vector<Framed> whole = frames_of(input, input.size());
    check_against_the_parser(input, whole);
    for (const std::size_t piece : {std::size_t{1}, 2 + input.size() % 61}) {
        require(frames_of(input, piece) == whole, "the frames do not depend on the size of the reads");
    }
}

}  // namespace mcdatad::testing_support
