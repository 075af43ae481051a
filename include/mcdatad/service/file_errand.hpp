#pragma once

#include "mcdatad/service/answer.hpp"
#include "mcdatad/service/correlations.hpp"
#include "mcdatad/sip/outbox.hpp"

namespace mcdatad::service {

// What a worker tells or asks the control core about file distribution.
struct FileErrand {
    enum class Kind : std::uint8_t {
        distributed,  // `user` has sent a file to `members` of `group`, or to `other`; has a ticket
        queue,        // `original` is such a request, for which there is no room now; has a ticket
        replayed,     // what became of the queued request `serial`
        consult,      // `request` is a report by `user` to `other` that this worker cannot correlate
        report,  // by `user` to `other`; `original` is what our terminating function sent, if it is known
        termination,    // by `user`, who asserted `other`; has a ticket
        withdrawn,      // a remote function has told `user` that the file from `other` is gone
        list_deferred,  // for `user`
    };
    // A larger group is left for the control core to look up.
    static constexpr std::size_t max_members = 16384;

    struct Facts {
        Kind kind{};
        MessageIds ids = {};
        std::uint64_t serial = 0;
        Answer answer = {};  // 500 to be offered again
        // Which functions of this node a report has passed.
        bool at_participating = false;
        bool at_controlling = false;
    };

    Facts facts;
    std::string_view user = {};
    std::string_view other = {};
    std::string_view group = {};
    std::string_view signalling = {};
    std::string_view members = {};  // each User::index, packed
    std::string_view request = {};
    std::string_view ticket = {};
    sip::Template original = {};

    static FileErrand read(std::string_view mail) {
        FileErrand errand{unpack<Facts>(mail)};
        for (const auto text : texts) {
            errand.*text = unpack_text(mail);
        }
        errand.original = sip::Template::unpack_from(mail);
        return errand;
    }
    void write(Writer& out) const {
        pack(out, facts);
        for (const auto text : texts) {
            pack_text(out, this->*text);
        }
        original.pack_into(out);
    }

private:
    static constexpr std::array texts{&FileErrand::user,       &FileErrand::other,   &FileErrand::group,
                                      &FileErrand::signalling, &FileErrand::members, &FileErrand::request,
                                      &FileErrand::ticket};
};

}  // namespace mcdatad::service
