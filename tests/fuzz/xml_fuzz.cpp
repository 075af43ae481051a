// The XML reader, mcdata-info, resource-lists and the bodies of PUBLISH and SUBSCRIBE.
#include "mcdatad/codec/presence.hpp"
#include "mcdatad/codec/resource_lists.hpp"
#include "target.hpp"
#include "xml_oracle.hpp"

namespace mcdatad::testing_support {
namespace {

// What is written from an accepted document reads back the same.
template <typename Value, typename Read, typename Write>
void check_rewrite(std::string_view input, Read read, Write write) {
    if (Value value; !read(input, value)) {
        const std::string first = write(value);
        check_xml_reader(first);
        require_sound(read(first, value), "a written body");
        require_equal(write(value), first, "a body written a second time");
    }
}

void check_presence_bodies(std::string_view input) {
    using codec::Presence;
    for (const Presence::Form form : {Presence::Form::per_user, Presence::Form::per_group}) {
        check_rewrite<Presence>(
            input,
            [form](std::string_view text, Presence& value) { return read_presence(text, form, value); },
            [form](const Presence& value) { return write_presence(value, form); });
    }
    check_rewrite<codec::PocSettings>(input, codec::read_poc_settings, codec::write_poc_settings);
    check_rewrite<std::string>(input, codec::read_tuple_filter, codec::write_tuple_filter);
}

}  // namespace
}  // namespace mcdatad::testing_support

void mcdatad::testing_support::check_input(std::string_view input) {
    check_xml_reader(input);
    check_mcdata_info_rewrite(input);
    check_presence_bodies(input);

    Scratch scratch(input.size());
    codec::ResourceLists lists;
    if (!codec::read_resource_lists(input, lists, scratch)) {
        require(lies_in(lists.first_uri, input) || lies_in(lists.first_uri, scratch.view()),
                "the URI is a view");
        require(lists.entries > 0 || lists.first_uri.empty(), "a URI comes from an entry");
    }
}
