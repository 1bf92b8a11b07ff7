// A mail's id in the form of a version 7 UUID, for clients that can read no other. Both begin with the time.

const UUID = /^([0-9a-f]{8})-?([0-9a-f]{4})-?7([0-9a-f]{3})-?8([0-9a-f])00-?([0-9a-f]{12})$/i

export const toUuid = (id: string) => id.replace(/^msg_(.{8})(.{4})(.{3})(.)(.{12})$/, '$1-$2-7$3-8$0400-$5')

/** Returns the mail id that `toUuid` made this UUID from. Any other text is returned as it is. */
export const fromUuid = (text: string) => (UUID.test(text) ? text.toLowerCase().replace(UUID, 'msg_$1$2$3$4$5') : text)
