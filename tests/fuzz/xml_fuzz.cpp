// The XML reader, mcdata-info and resource-lists.
#include "mcdatad/codec/resource_lists.hpp"
#include "target.hpp"
#include "xml_oracle.hpp"

void mcdatad::testing_support::check_input(std::string_view input) {
    check_xml_reader(input);
    check_mcdata_info_rewrite(input);

    Scratch scratch(input.size());
    codec::ResourceLists lists;
    if (!codec::read_resource_lists(input, lists, scratch)) {
        require(lies_in(lists.first_uri, input) || lies_in(lists.first_uri, scratch.view()),
                "the URI is a view");
        require(lists.entries > 0 || lists.first_uri.empty(), "a URI comes from an entry");
    }
}
