/** Whether `name` can be a topic. A mail with a topic is one that its reader may turn off. */
export const isTopic = (name: string): boolean => /^[\w.:-]{1,64}$/.test(name)
